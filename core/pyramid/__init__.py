"""What both methods run on: a pyramid of scales, cut into tiles. Start at `pyramid`."""
