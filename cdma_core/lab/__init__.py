"""What a chapter needs around the solvers: averages, figures, and checks against the papers."""
