"""The newsvendor study of "Robust Markov decision processes under parametric transition
distributions" (Black, Dokka, Kirkbride)."""
