"""Linear regression with skewed, heavy-tailed or multimodal errors."""

__version__ = "0.1.0"
