# Internal to task_alloc: the last message of one of a task's `carry` entries, still serialised.
string source
string target
string type
uint8[] data
