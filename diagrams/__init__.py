"""Many-body perturbation theory from diagrams."""
