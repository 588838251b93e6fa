"""x -> values and derivatives: the Problem, its noise, its scale and its derivatives."""
