"""Meshes a .geo file with Gmsh."""

import argparse

import gmsh


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("geometry")
    parser.add_argument("output")
    parser.add_argument("--divisions", type=int, help="the value of the file's variable of this name")
    args = parser.parse_args()
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Verbosity", 1)
    if args.divisions:
        gmsh.parser.setNumber("divisions", [args.divisions])
    gmsh.merge(args.geometry)
    gmsh.model.mesh.generate(3)
    gmsh.option.setNumber("Mesh.Binary", 1)
    gmsh.write(args.output)


if __name__ == "__main__":
    main()
