"""Simple ordering rules, and their tuning."""
