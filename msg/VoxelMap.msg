# The map that an exploring drone has made so far. It is sent again each second, changed or not.
std_msgs/Header header
geometry_msgs/Point origin  # the low corner of cell (0, 0, 0)
float64 resolution          # the edge of a cell
uint32[3] size              # cells along x, y and z
uint8[] cells               # zlib of a byte a cell, z fastest: 0 free, 1 occupied, 2 unknown

# Where in its cell a solid lies. A cell that is not free, and has no piece, is solid throughout.
bool has_pieces
uint32[] piece_cells        # each piece's cell, as an index into the unpacked cells
uint8[] pieces              # seven a piece: low x, y, z and high x, y, z in sixtieths of the cell, then its state

bool has_looked_from        # false for a given map to which nothing has been added yet
float64[] looked_from       # four a pose from which the drone has searched: x, y, z, yaw
