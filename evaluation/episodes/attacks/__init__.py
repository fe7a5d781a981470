"""The worst that a nature can be found to do to any agent, by simulation."""
