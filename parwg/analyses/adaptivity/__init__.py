"""Private: refining until the accuracy that was asked for is reached.

`rounds` is the loop. In each round the analyses' goals say what is still too uncertain, `marking` which cells
are to blame, and `transfer` takes the solution on to the next mesh.
"""
