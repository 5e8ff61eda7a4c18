"""Downloads in flight: `rounds` has the solver choose routes on estimated legs, and `flights` flies each of them."""
