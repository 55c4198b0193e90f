"""Infrastructure for every other package: errors, messages, options, threads and memory."""
