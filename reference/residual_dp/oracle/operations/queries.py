"""Query models, thresholds and fusion."""

from typing import Annotated

from residual_dp.core import model as models
from residual_dp.core import threshold as thresholds
from residual_dp.core.errors import demand
from residual_dp.core.fusion import Release, fuse_all
from residual_dp.core.grid import ONE
from residual_dp.formats.records import ModelRecord, Number, ThresholdRecord
from residual_dp.oracle.limits import limit_denominator
from residual_dp.oracle.operations.registry import Many, Measured, NonNegative, Positive, operation, ranged

Rows = Annotated[Number, ranged(lambda k: k >= 1 and k.denominator == 1, "a whole number above 0")]


@operation("MODEL-2")
def count_model(rows_per_person: Rows) -> object:
    return models.count(int(rows_per_person))


@operation("MODEL-3")
def sum_model(low: Number, high: Number, rows_per_person: Rows) -> object:
    demand(low != 0 or high != 0, "the bounds of a sum must not both be 0", "MODEL-3")
    return models.bounded_sum(low, high, int(rows_per_person))


@operation("MODEL-4")
def variance(sensitivity: Positive, support: Positive) -> object:
    deviation = models.QueryModel(sensitivity, ONE, signed=False).deviation(support)
    return {"variance": models.variance(sensitivity, support), "deviation": deviation}


@operation("MODEL-4")
def support_for(sensitivity: Positive, deviation: Positive) -> object:
    return {"support": models.support_for(sensitivity, deviation)}


@operation("MODEL-5")
def error_bound(sensitivity: Positive, support: Positive, z: NonNegative) -> object:
    return {"bound": models.QueryModel(sensitivity, ONE, signed=False).error(support, z)}


@operation("THRESH-2")
def threshold(
    model: ModelRecord,
    within: Number | None = None,
    margin: Number | None = None,
    confidence: Number | None = None,
) -> object:
    return thresholds.make_threshold(model.to_core(), within, margin, confidence)


@operation("THRESH-3")
def tolerance(threshold: ThresholdRecord, size: NonNegative) -> object:
    return {"tolerance": thresholds.tolerance(threshold.to_core(), size)}


@operation("FUSE-2", variance="MODEL-4")
def fuse(releases: Many[Measured]) -> object:
    demand(len(releases) > 0, "there must be a release to fuse", "FUSE-2")
    limit_denominator(number for each in releases for number in (each.value, each.support))
    fused = fuse_all([Release(each.value, each.support) for each in releases])
    return {"value": fused.value, "support": fused.support, "variance": models.variance(ONE, fused.support)}
