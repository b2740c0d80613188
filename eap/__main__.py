from eap.cli.main import app

app(prog_name="eap")
