# An example station. Start its tool with `eap sim`, then `eap run config/station.yaml`.
# Paths are relative to this file.
station: line1
store:
  path: data/eap.db
  retention: {traces: {days: 30, size: 20 GB}, messages: {days: 90, size: 20 GB}, events: {days: 730}}
http: {host: 127.0.0.1, port: 8080}
# The embedded broker is for pilots. In production: {host: broker.example, tls: true, username: ...}
mqtt: {embedded: true, host: 127.0.0.1, port: 1883}
tools: tools
