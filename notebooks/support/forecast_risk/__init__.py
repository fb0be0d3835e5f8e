"""The tables, figures and sentences of chapter 9, on forecasts and risk."""
