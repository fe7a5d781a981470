"""The lost-sales test bed of Zipkin, and the perishables of De Moor, Gijsbrechts and Boute."""
