"""What all packages share and no user needs: checks on input, safe files, and the like."""
