"""What every computation needs: argument checks, memory, threads, progress and safe files."""
