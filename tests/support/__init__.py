"""What the tests share: judges written apart from the product, and samples to judge."""
