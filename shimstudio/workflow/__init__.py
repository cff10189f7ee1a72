"""From maps and settings to designs, warnings and files. It knows nothing of argparse or Qt."""
