"""Run the benchmarks that are named, or all of them. A missed bound makes the exit status 1."""

import argparse
import os
import sys
from pathlib import Path

from benchmarks import (
    coupled,
    diffusion,
    fitting,
    growth,
    ordyan,
    protocols,
    public,
    redraw,
    report,
    rules_alone,
    threads,
    twin,
)

os.environ.setdefault("NEURON_MODULE_OPTIONS", "-nogui")
BENCHMARKS = {
    benchmark.__name__: benchmark
    for benchmark in (
        rules_alone.chemistry,
        rules_alone.scaffold,
        rules_alone.small_network,
        rules_alone.refilling,
        twin.twin_chemistry,
        twin.twin_sites,
        coupled.camkii,
        coupled.pump,
        coupled.twin,
        coupled.both_traces,
        coupled.idle_step,
        diffusion.voxels,
        diffusion.rxd_twin,
        diffusion.many_compartments,
        fitting.pump_fit,
        rules_alone.interventions,
        rules_alone.rule_edit,
        rules_alone.network_generation,
        growth.larger_models,
        growth.gel,
        growth.many_rules,
        growth.long_run,
        growth.many_spines,
        growth.first_result,
        protocols.timing_curve,
        protocols.long_waveform,
        protocols.ten_minutes,
        coupled.two_workers,
        threads.two_threads,
        redraw.redraw,
    )
}

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument(
    "names", nargs="*", help=f"any of {', '.join(BENCHMARKS)}, public_models, ordyan"
)
parser.add_argument(
    "--public",
    type=Path,
    default=os.environ.get("KAPPANB_PUBLIC_MODELS") or None,
    metavar="FOLDER",
    help="the folder `examples` of KappaTools, for public_models; or set KAPPANB_PUBLIC_MODELS",
)
parser.add_argument(
    "--ordyan",
    type=Path,
    default=os.environ.get("KAPPANB_ORDYAN_MODELS") or None,
    metavar="FOLDER",
    help="RuleHub's folder Published/Ordyan2020, for ordyan; or set KAPPANB_ORDYAN_MODELS",
)
options = parser.parse_args()
if options.ordyan:
    BENCHMARKS["ordyan"] = lambda: ordyan.holoenzyme(options.ordyan)
elif "ordyan" in options.names:
    parser.error("ordyan needs --ordyan FOLDER")
if options.public:
    if not (options.public / "toy_Wnt.ka").is_file():
        parser.error(f"{options.public} is not KappaTools' examples: it has no toy_Wnt.ka")
    BENCHMARKS["public_models"] = lambda: public.public_models(options.public)
elif "public_models" in options.names:
    parser.error("public_models needs --public FOLDER")
elif not options.names:
    print("The public models are left out: give their folder with --public.")
if unknown := set(options.names) - set(BENCHMARKS):
    parser.error(f"no benchmark {', '.join(unknown)}; choose from {', '.join(BENCHMARKS)}")
for name in options.names or BENCHMARKS:
    BENCHMARKS[name]()
if report.missed:
    sys.exit("Missed: " + "; ".join(report.missed))
