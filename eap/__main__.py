from eap.cli.main import app

app()
