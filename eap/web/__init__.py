"""The console, the JSON API, the health check and the metrics. All of it only reads."""
