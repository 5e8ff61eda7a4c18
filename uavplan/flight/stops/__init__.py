"""Stops anywhere within radio range, chosen together with the route. `improve.py` is the way in."""
