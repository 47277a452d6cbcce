from bayes_mrtensor.cli import run

run()
