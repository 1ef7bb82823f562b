"""The reaction network of a plan."""

from __future__ import annotations

from kappanb.engines.plan import Plan
from kappanb.language.network.closure import check_foreseen
from kappanb.language.network.generation import Network, program_network


def plan_network(plan: Plan) -> Network:
    check_foreseen(plan.program, plan.rules[len(plan.program.rules) :])
    return program_network(plan.program, plan.rules)
