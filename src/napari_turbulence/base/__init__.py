"""What every other part stands on: errors, options, threads and memory."""
