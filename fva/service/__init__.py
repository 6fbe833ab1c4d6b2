"""The service process: HTTP and metrics. It may stall or die without the control loop noticing."""
