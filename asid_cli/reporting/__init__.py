"""What every report and figure shares. It knows no study."""
