"""What every layer speaks: errors, Batch, Evaluation, Estimate and settings."""
