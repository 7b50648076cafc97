"""Private: refining until the accuracy that was asked for is reached.

`rounds` is the loop. In each round the analyses' goals say what is still too uncertain, and `marking` which
cells are to blame. Each round starts from rest, since the last one's solution saves hardly any iteration.
"""
