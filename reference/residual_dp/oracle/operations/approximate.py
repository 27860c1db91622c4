"""Approximate reuse."""

from residual_dp.core import approximate
from residual_dp.core.errors import demand
from residual_dp.formats.records import Number
from residual_dp.oracle.operations.registry import NonNegative, Positive, operation


@operation("APPROX-1", mse="APPROX-2")
def blend(
    sensitivity: Positive, bias: NonNegative, source: Positive, admitted: NonNegative, own: Positive
) -> object:
    demand(admitted <= source, "no more than the source's support can be admitted", "APPROX-1")
    return {
        "share": approximate.borrowed_share(admitted, own),
        "variance": approximate.blend_variance(sensitivity, source, admitted, own),
        "mse": approximate.mse_bound(sensitivity, bias, admitted, own),
    }


@operation("APPROX-3")
def best_admission(sensitivity: Positive, bias: NonNegative, source: Positive) -> object:
    return {"admitted": approximate.best_admission(sensitivity, bias, source)}


@operation("APPROX-4")
def source_suffices(variance: NonNegative, z: Positive, bias: NonNegative, allowed: Number) -> object:
    return {"suffices": approximate.source_suffices(variance, z, bias, allowed)}


@operation("APPROX-5")
def blend_requirement(required: Positive, z: Positive) -> object:
    return {"required": approximate.blend_requirement(required, z)}
