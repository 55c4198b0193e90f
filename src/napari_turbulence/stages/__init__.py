"""The stages of the pipeline. Each is one public function that takes arrays and returns a frozen result."""
