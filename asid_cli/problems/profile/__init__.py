"""What calling a problem's functions near one point shows: sizes, noise, steps and kinks."""
