from symgmm.cli.main import run

run()
