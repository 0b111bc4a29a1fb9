"""One solve: the kept instance, the table of engines, the driver and the statuses."""
