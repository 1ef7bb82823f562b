"""The reaction network of a plan."""

from __future__ import annotations

from kappanb.engines.plan import Plan
from kappanb.language.network.generation import Network, program_network


def plan_network(plan: Plan) -> Network:
    return program_network(plan.program, plan.rules)
