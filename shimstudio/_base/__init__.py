"""What every layer needs: errors, cancelling, safe writes. Private."""
