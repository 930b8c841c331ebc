"""What every stage needs: errors, notes, times, safe output and workers."""
