"""What is built from the stages."""
