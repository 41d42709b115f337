"""One learning run: its plan, its engines, its assessment and its loop."""
