"""What the stages that move frames share: templates, flow between pairs, and their result."""
