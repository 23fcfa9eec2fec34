"""The step that plans another experiment."""

from rsiv.findings.findings import Findings
from rsiv.settings.planning import Plan
from rsiv.simulation.power import compare_designs
from rsiv.study.published import Reported, sentences, with_attrs


def plan_designs(plan: Plan) -> Reported:
    compared = compare_designs(plan)
    designs = {name: list(groups.items()) for name, groups in compared.designs.items()}
    result = with_attrs(compared.table, {**sentences(compared.messages), "designs": designs})
    return Reported(Findings(compared.table, [], compared.messages), result)
