"""Repeat the study of a paper, with its figures beside ours."""
