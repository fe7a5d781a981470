"""Worst cases and maximum regrets, when one unknown truth holds for a whole run."""
