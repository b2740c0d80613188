# An example station. Start its tool with `eap sim`, then `eap run config/station.yaml`.
# Paths are relative to this file.
station: line1
store: {path: data/eap.db}
# The embedded broker is for pilots. In production: {host: broker.example, tls: true, username: ...}
mqtt: {embedded: true, host: 127.0.0.1, port: 1883}
tools: tools
