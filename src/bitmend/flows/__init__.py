"""What joins several methods into one job."""
