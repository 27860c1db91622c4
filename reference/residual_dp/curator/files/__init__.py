"""Tables, schemas and workloads, as people save them."""

from residual_dp.curator.files.frozen import LoadReport, Progress, freeze
from residual_dp.curator.files.schemas import draft_schema, read_schema
from residual_dp.curator.files.workload import WorkloadItem, read_workload

__all__ = ["LoadReport", "Progress", "WorkloadItem", "draft_schema", "freeze", "read_schema", "read_workload"]
