# The task is "owner/name" for an instance of a `per` task, else its name.
string task
string variant
string processor
