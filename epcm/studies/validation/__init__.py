"""Published and exact answers, and how far ours lie from them."""
