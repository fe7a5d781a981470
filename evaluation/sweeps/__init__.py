"""Running many cells on local cores or a cluster, and studies over a grid."""
