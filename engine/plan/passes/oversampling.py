"""Makes the inlets and outlets of oversampled regions. From outside, a region is then one op."""

from plectra.errors import PatchError
from plectra.graph.nodes import Region, postorder
from plectra.plan.ops import Kind, Op


class Regions:
    def __init__(self) -> None:
        self.held: dict[tuple[Op, Region], Op] = {}
        self.open: list[Op] = []

    def bring(self, ops: list[Op], region: Region | None) -> list[Op]:
        """Bring ops into a region. An op at a slower rate gets an inlet that holds each sample."""
        return [op if op.region is region else self._hold(op, region) for op in ops]

    def _hold(self, op: Op, region: Region | None) -> Op:
        if op.kind is Kind.CONSTANT:
            return op
        if region is None:
            assert op.region
            raise PatchError(
                f"a signal made inside {op.region.origin} is used outside it, where the rate "
                "differs. Return it from the effect, or make it outside"
            )
        if (op, region) not in self.held:
            self.held[op, region] = self.inlet([op] * region.factor, region)
        return self.held[op, region]

    def inlet(self, phases: list[Op], region: Region) -> Op:
        return Op(Kind.INLET, self.bring(phases, region.outside), voice=region.voice, region=region)

    def outlets(self, outputs: list[Op], region: Region) -> list[Op]:
        voice, outside = region.voice, region.outside
        whole = Op(
            Kind.REGION, [], 1, voice, region, region=outside, body=self.bring(outputs, region)
        )
        self.open.append(whole)
        count = region.factor * len(outputs)
        return [
            Op(Kind.OUTLET, [whole], voice=voice, index=i, region=outside) for i in range(count)
        ]

    def close(self) -> None:
        """Move each inlet's inputs to its region. Inner regions were opened first."""
        for whole in self.open:
            for op in postorder(whole.body, lambda op: () if op.kind is Kind.INLET else op.inputs):
                if op.kind is Kind.INLET:
                    op.index = len(whole.inputs)
                    whole.inputs += op.inputs
                    op.inputs = []
