"""Running a sweep: the plan, the batches, the driver loop, the back ends and the status."""
