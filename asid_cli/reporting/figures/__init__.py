"""What every figure shares: the sheet it is drawn on, the methods' looks, axes and bands."""
