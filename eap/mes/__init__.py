"""The MES side: MQTT."""
