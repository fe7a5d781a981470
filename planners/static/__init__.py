"""Proven extremes of a policy's value and regret, when one unknown truth holds for ever."""
