"""All writing into a study folder. Finished files come in as bytes; output/, its manifest and the cache go out.

Start with transaction.py, which is one build from its start to its end. It takes the lock (lock.py), has new files
wait in a staging folder (publish.py), and moves them into output/ all or none (atomic_replace.py), with a record of
what each was made from (manifest.py). cache/ holds what the next build can use again.
"""
