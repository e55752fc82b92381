"""What every package needs: errors, quantities, size limits, text tables and safe output."""
