"""`pulsebench simulate`: the demo's patients, or more of them, as files."""

from argparse import Namespace

from analysis.core.wording import counted
from analysis.simulation.patients import DEMO_HOURS, DEMO_PATIENTS, DEMO_SEED, simulate_cohort
from pulsebench.commands.console import progress_bar


def run(arguments: Namespace) -> int:
    patients = DEMO_PATIENTS if arguments.patients is None else arguments.patients
    hours = DEMO_HOURS if arguments.hours is None else arguments.hours
    seed = DEMO_SEED if arguments.seed is None else arguments.seed
    with progress_bar("Simulating") as progress:
        simulate_cohort(arguments.out, patients=patients, hours=hours, seed=seed, progress=progress)
    print(f"{counted(patients, 'simulated patient')} of {hours:g} h written to {arguments.out}")
    return 0
