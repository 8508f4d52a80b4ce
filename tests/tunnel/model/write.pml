/*
 * The life of one sealed write, for the Spin model checker (spinroot.com).
 *
 * Spin tries every order in which the steps below can happen, and reports any that breaks an
 * `assert`. In an `if` or `do`, it tries each `::` branch whose first condition holds. A step
 * whose condition is false waits. What is inside `atomic` happens at once.
 *
 * ../model.services.test.ts runs it in each setting, and with each guard taken out. By hand:
 *
 *     spin -DRETRIES=1 -DWITHOUT=OWN_TYP -run -E write.pml     # finds a counterexample
 *     spin -DRETRIES=1 -DWITHOUT=OWN_TYP -t -p write.pml       # shows it, step by step
 */

/* ---- The setting ---- */

#ifndef RETRIES
#define RETRIES 0 /* 1: the client has `retries`, so its write names a store and carries `keep` */
#endif
#ifndef STRICT
#define STRICT 1
#endif
#ifndef SKEW
#define SKEW 1 /* how far one replica's clock is ahead of the other's; 0 is a single process */
#endif
#ifndef LOSSES
#define LOSSES 2 /* how often the process restarts, or Redis loses its tail */
#endif
#ifndef SEPARATE
#define SEPARATE 0 /* 1: by mistake, two processes run side by side, each with its own store */
#endif

/* ---- The guards. -DWITHOUT=NAME takes one out. ---- */

#define RECORD 1             /* a write that has a record is not run again */
#define RECORD_REFUSED 2     /* a spoiled copy uses up the write */
#define DATE_WINDOW 3        /* a write's date is near the service's clock */
#define EARLY_ON_ARRIVAL 4   /* "too early" is judged before the record is made, and not after */
#define RECORD_OUTLASTS 5    /* a record lasts until the slowest clock refuses the write */
#define DEADLINE 6           /* a write whose body comes late is not run */
#define DOUBT 7              /* the client takes a copy's refusal for "unknown" */
#define NEW_HISTORY 8        /* a store's id and `since` change when it may have lost records */
#define SINCE 9              /* strict: a write dated before `since` is refused */
#define SINCE_ROUNDS_UP 10   /* `since` is the next whole second, as dates are whole seconds */
#define SINCE_ALLOWS_SKEW 11 /* and later by as much as clocks differ */
#define AWAIT_DATE 12        /* strict: a write is not recorded before its date */
#define TELL_SINCE 13        /* strict: the service tells no time that is before `since` */
#define NAMED_STORE 14       /* only the store that a write names takes it */
#define OWN_TYP 15           /* version 1.0.0 cannot open a write that names a store */
#define MOVE_IF_OLDER 16     /* a write moves only to a store that began before it was sent */
#define MOVE_BY_AGE 17       /* which is told by the store's age, and not by comparing dates */
#define MOVE_IF_SUCCESSOR 18 /* and only to one that began after the old one was heard from */
#define SAME_STORE_AFTER 19  /* the store is still the named one when it has made the record */

#ifndef WITHOUT
#define WITHOUT 0
#endif
#define has(guard) (WITHOUT != guard)

/* ---- Time, in ticks of half a second. The real spans are shortened, and keep their order. ---- */

#define SECOND 2
#define WINDOW 2                          /* really 60 s */
#define LIFE (2 * WINDOW + SECOND + SKEW) /* really 150 s */
#define END 13

#define whole(time) ((time) / SECOND * SECOND)
#define isTooEarly(time) (iat > whole(time) + WINDOW)
#define isTooOld(time) (whole(time) > iat + WINDOW)

byte now;

/* Each step of the service may read the clock of either replica. */
inline readClock() {
  if
  :: clock = now
  :: clock = now + SKEW
  fi
}

/* ---- The replay store. With SEPARATE, the second process has store 2, and `recordedAside`. ---- */

byte storeId = 1;
byte began;       /* the true time at which it began */
byte since;       /* the date from which it has a record of every write */
byte recordEnds;  /* the write has a record while `now` is below this */
bool recordedAside;

mtype = { Nothing, Ran, NotRun };
mtype kept = Nothing;

/* ---- The proxy. It keeps all that it sees, and passes any of it on, at any time, any number of
        times, or never. That covers dropping, copying, delaying and reordering. ---- */

bool sent;
byte iat;
bool names[LOSSES + 3]; /* names[n]: it holds an attempt that names store n */
bool holdsRan, holdsNotRun, holdsDoubt;

/* ---- What must hold ---- */

byte runs;
mtype told = Nothing;
byte datedBy; /* the store under which the client set its clock, if it did */

inline carryOut() {
  runs++;
  assert(runs == 1);        /* No write runs twice. */
  assert(told != NotRun);   /* None runs after its sender was told that it did not. */
  assert(now < iat + LIFE); /* None starts long after its date, so a sender can wait and look. */
  holdsRan = true
}

inline tell(outcome) {
  told = outcome;
  assert((told == Ran) == (runs == 1)) /* A client is never told a wrong outcome. */
}

/* ---- The world ---- */

active proctype Time() {
  do
  :: atomic { now < END -> now++ }
  od
}

/* Requests in progress go on, as they do when Redis fails. One that dies just takes no next step. */
active proctype Losses() {
  byte count, clock;
  do
  :: atomic {
       count < LOSSES && !SEPARATE ->
       count++;
       if
       :: recordEnds = 0; kept = Nothing
       :: kept = Nothing
       :: skip
       fi;
       if
       :: has(NEW_HISTORY) ->
          storeId++;
          began = now;
          readClock();
          since = whole(clock + (has(SINCE_ALLOWS_SKEW) -> SKEW : 0)) +
                  (has(SINCE_ROUNDS_UP) -> SECOND : 0);
          clock = 0
       :: else
       fi
     }
  od
}

/* After a rollback, or beside newer replicas. It knows nothing of stores' names. */
active proctype ReleasedService() {
  atomic { RETRIES && sent && !has(OWN_TYP) && !isTooEarly(now) && !isTooOld(now) -> carryOut() }
}

/* ---- The client: src/client/KeptWrite.ts ---- */

active proctype Client() {
  byte clock, store, heardAt, sentAt;

  /* The hello. The date comes from it, or from a clock that is wrong either way. */
  atomic {
    now <= 2 * SECOND;
    readClock();
    if
    :: RETRIES -> store = storeId; heardAt = now
    :: !RETRIES && STRICT ->
       datedBy = storeId;
       iat = (has(TELL_SINCE) && clock < since -> since : whole(clock))
    :: !RETRIES
    fi;
    clock = 0
  }
  atomic {
    now <= 2 * SECOND;
    if
    :: datedBy == 0 -> select(iat : 0 .. 3); iat = iat * SECOND
    :: else
    fi;
    sent = true;
    names[store] = true;
    sentAt = (RETRIES -> now : 0)
  }

  /* A retry is one more copy, which the proxy can make as well. Only a move makes a new attempt.
     What a client sends after it is told NotRun is a new write, and this model starts again. */
#define other (SEPARATE -> 2 : storeId)
#define isOlder (has(MOVE_BY_AGE) -> began < sentAt : since <= iat)
  do
  :: atomic { holdsRan -> tell(Ran); break }
  :: atomic { holdsNotRun -> tell(NotRun); break }
  :: atomic { holdsDoubt && !has(DOUBT) -> tell(NotRun); break }
  :: atomic {
       RETRIES && other != store &&
       (isOlder || !has(MOVE_IF_OLDER)) &&
       (began > heardAt || !has(MOVE_IF_SUCCESSOR)) ->
       store = other;
       heardAt = now;
       names[store] = true
     }
  od;

#ifdef SHOW_A_MOVE
  /* The test expects this to fail: a write that is sent after a restart can end well. */
  assert(!(told == Ran && names[1] && names[2]))
#endif
}

/* ---- The service: src/middleware/encryption/writes/WriteOnce.ts. Two copies can be in it at once. ---- */

/* Replayed, ClockSkew or ReplayCheckUnavailable. */
#define refuse holdsDoubt = !has(DOUBT); clock = 0; goto next
#define isLate (has(DEADLINE) && clock >= iat + LIFE)
#define isRecorded (has(RECORD) && now < recordEnds)

#if !RETRIES

active [2] proctype Service() {
  byte clock;
next:
  atomic { /* The claims arrive. */
    sent;
    readClock();
    if
    :: has(EARLY_ON_ARRIVAL) && isTooEarly(clock) -> refuse
    :: STRICT && has(AWAIT_DATE) && clock < iat -> refuse /* or it waits, and is a later copy */
    :: else
    fi;
    if
    :: isRecorded -> refuse
    :: !has(RECORD_REFUSED) && !isRecorded -> holdsNotRun = true; clock = 0; goto next
    :: !isRecorded -> recordEnds = now + LIFE - (has(RECORD_OUTLASTS) -> 0 : SKEW)
    fi;
    clock = 0
  }
  atomic { /* The store has answered. */
    readClock();
    if
    :: has(DATE_WINDOW) && (isTooEarly(clock) || isTooOld(clock)) -> refuse
    :: else -> clock = 0
    fi;
    if
    :: STRICT && has(SINCE) && iat < since ->
       assert(datedBy != storeId); /* A client that has just set its clock is not refused. */
       refuse
    :: else
    fi
  }
  atomic { /* The body has arrived. */
    readClock();
    if
    :: holdsNotRun = true /* The proxy has spoiled this copy. */
    :: isLate -> refuse
    :: !isLate -> carryOut()
    fi;
    clock = 0;
    goto next
  }
}

#else

active [2] proctype Service() {
  byte clock;
  mtype answer = Nothing;
next:
  atomic { /* The claims arrive. */
    sent;
    readClock();
    if
    :: isLate || isTooEarly(clock) -> refuse
    :: else
    fi;
    if
    :: SEPARATE && names[2] && !recordedAside -> recordedAside = true
    :: has(NAMED_STORE) && !names[storeId] -> refuse
    :: !names[storeId] && !isRecorded -> /* The loss came just after the name was checked. */
       recordEnds = now + iat + LIFE + SKEW - clock;
       if
       :: has(SAME_STORE_AFTER) -> refuse
       :: else
       fi
    :: !has(NAMED_STORE) || names[storeId] ->
       if
       :: isRecorded && kept == Ran -> holdsRan = true; clock = 0; goto next
       :: isRecorded && kept == NotRun -> holdsNotRun = true; clock = 0; goto next
       :: isRecorded -> refuse /* It is still running, or its answer was not kept. */
       :: !has(RECORD_REFUSED) && !isRecorded -> holdsNotRun = true; clock = 0; goto next
       :: !isRecorded -> recordEnds = now + iat + LIFE + (has(RECORD_OUTLASTS) -> SKEW : 0) - clock
       fi
    fi;
    clock = 0
  }
  atomic { /* The store has answered, and the body has arrived. */
    readClock();
    if
    :: isLate -> refuse
    :: !isLate -> carryOut(); answer = Ran
    :: holdsNotRun = true; answer = NotRun /* The proxy has spoiled or cut this copy. */
    fi;
    clock = 0
  }
  atomic { /* The answer reaches the store. */
    kept = answer;
    answer = Nothing;
    goto next
  }
}

#endif
