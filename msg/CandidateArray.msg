std_msgs/Header header
Candidate[] candidates
