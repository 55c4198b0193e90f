"""What is built from the stages: restoration, stabilization, batches, quality metrics and the widgets' `Run`."""
