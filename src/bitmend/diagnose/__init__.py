"""Find a defect from what a chip answers to test configurations."""
