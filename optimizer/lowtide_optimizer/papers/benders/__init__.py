"""The Benders decomposition that Santos, da Silva Mello and Grivet give for the `ospf` model. Start at `cascade.py`."""
