"""Run the benchmarks that are named, or all of them."""

import os
import sys

from benchmarks import coupled, growth, redraw, rules_alone

os.environ.setdefault("NEURON_MODULE_OPTIONS", "-nogui")
BENCHMARKS = {
    benchmark.__name__: benchmark
    for benchmark in (
        rules_alone.chemistry,
        rules_alone.scaffold,
        coupled.camkii,
        coupled.pump,
        coupled.twin,
        coupled.idle_step,
        rules_alone.rule_edit,
        rules_alone.network_generation,
        growth.larger_models,
        growth.long_run,
        growth.many_spines,
        growth.first_result,
        coupled.two_workers,
        redraw.redraw,
    )
}

if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
    sys.exit(f"no benchmark {', '.join(unknown)}; choose from {', '.join(BENCHMARKS)}")
for name in sys.argv[1:] or BENCHMARKS:
    BENCHMARKS[name]()
