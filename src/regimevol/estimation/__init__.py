"""What every family of models is estimated with, and returns. It knows no family."""
