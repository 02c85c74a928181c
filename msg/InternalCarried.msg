# Internal to task_alloc: the last message of one of a task's `carry` entries, still serialised.
uint32 entry
string type
uint8[] data
