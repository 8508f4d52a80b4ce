/*
 * The life of one call that writes, for the Spin model checker (spinroot.com).
 *
 * Spin tries every order in which the steps below can happen, and reports any that breaks an
 * `assert`. In an `if` or `do`, it tries each `::` branch whose first condition holds. A step
 * whose condition is false waits. What is inside `atomic` happens at once. A variable is set to 0
 * once it is no longer needed, which leaves Spin fewer states to tell apart.
 *
 * ../model.services.test.ts runs it in each setting, and with each guard taken out. By hand:
 *
 *     spin -DWITHOUT=RECORD_FIRST -run -E write.pml     # finds a counterexample
 *     spin -DWITHOUT=RECORD_FIRST -t -p write.pml       # shows it, step by step
 */

/* ---- The setting ---- */

#ifndef WRITES
#define WRITES 1 /* 2: after `not-begun`, the client starts over as a new write */
#endif
#ifndef AT_ONCE
#define AT_ONCE 2 /* how many attempts can be in the service at once */
#endif
#ifndef LOSSES
#define LOSSES 0 /* how often the process restarts, or Redis loses its tail */
#endif
#ifndef BESIDE
#define BESIDE NEVER /* when, by mistake, a second process starts with a store of its own */
#endif

/* ---- The guards. -DWITHOUT=NAME takes one out. ---- */

/* The service's */
#define AGE_LIMIT 1            /* step 1 refuses an old write */
#define NAMED_STORE 2          /* and one that names another store */
#define RECORD 3               /* step 2 lets only one attempt pass */
#define RECORD_OUTLASTS 4      /* a record lasts until the slowest clock refuses the write */
#define AGE_AGAIN 5            /* the age is checked again once the record is made */
#define STORE_AGAIN 6          /* and so is the store */
#define RECORD_FIRST 7         /* limits, the head and the body are judged only after that */
#define DEADLINE 8             /* the app is handed no write that is late by then */
#define KEPT_WHOLE 9           /* a verdict is kept only with its whole answer */
#define DOUBT_IF_NO_RECORD 10  /* a store that fails or is full means `in-doubt` */
#define DOUBT_IF_NONE_KEPT 11  /* so does a copy for which no answer is kept */
#define DOUBT_ONCE_HANDED 12   /* and a failure after the app was handed the head */
#define APP_ANSWER_ONLY 13     /* a gateway's own 502 is no `outcome` */
#define NEW_STORE_ID 14        /* a store's id and age change when it may have lost records */

/* The client's */
#define PLAIN_IS_HINT 15       /* a plain answer does not count as `not-begun` */
#define RESEND_IF_STALE 16     /* nor does `stale` */
#define RESEND_IF_IN_DOUBT 17  /* nor `in-doubt` */
#define VERDICT_ALONE 18       /* nor an `outcome` whose body reads like a refusal */
#define OWN_ANSWER 19          /* an answer opens only for the request that it was sealed for */
#define SAME_TIME 20           /* every attempt has the first one's time */
#define NEW_ID 21              /* a new write has a new `id` and `keep` */
#define ADOPT_IF_OLDER 22      /* a write adopts only a store that began before it was first sent, */
#define UNTIL_WELCOME 23       /* counting until the welcome has arrived, */
#define LONGER_CLOCK 24        /* by the longer of its two clocks */
#define ADOPT_IF_SUCCESSOR 25  /* and only one that began after the old store was last heard from, */
#define UNTIL_HELLO 26         /* counting until the hello was sent, */
#define SHORTER_CLOCK 27       /* by the shorter of the two */

#ifndef WITHOUT
#define WITHOUT 0
#endif
#define has(guard) (WITHOUT != guard)

/* ---- Time, in ticks. The real spans are shortened, and keep their order. ---- */

#define SKEW 1      /* how far one replica's clock is ahead of another's; really under 30 s */
#define LIFE 2      /* really 150 s */
#define LAST_CALL 2 /* the client begins its writes by then */
#define END (LAST_CALL + SKEW + LIFE + SKEW)
#define NEVER (END + 1)

/* Step 1's limit on times ahead is left out. It bounds how long a record is held, and no more. */

byte now;

/* Each step may read the clock of either replica. */
inline readClock() {
  if
  :: clock = now
  :: clock = now + SKEW
  fi
}

/* ---- Answers, as bits. The first two have the verdict `outcome`. ---- */

#define Done 1     /* it says that the handler ran */
#define Declined 2 /* it says that the handler did not, as the app's own 403 does */
#define NotBegun 4
#define InDoubt 8
#define Stale 16

/* ---- The replay stores ---- */

#define ASIDE 7 /* the id of the second process's store */

byte storeId = 1;
byte began;                  /* the true time at which that store began */
byte recordEnds[2 * WRITES]; /* an id has a record while `now` is below this */
byte kept[2 * WRITES];       /* the upper half of each is the second process's */

/* A request reaches either process. */
inline route() {
  if
  :: isAside = false
  :: now >= BESIDE -> isAside = true
  fi
}
#define storeHere (isAside -> ASIDE : storeId)

/* ---- The relay. It keeps all that it sees, and passes any of it on, at any time, any number of
        times, or never. That covers dropping, copying, delaying and reordering. It can also damage
        a request after its head, and forge a plain answer. ---- */

byte timeOf[WRITES];
byte attempts[WRITES]; /* bit n: it holds an attempt that names store n */
byte answers[WRITES];

/* To a sound client, `stale` and `in-doubt` are the same as silence, so they need not be held. */
#define MISREAD ((has(RESEND_IF_STALE) -> 0 : Stale) | (has(RESEND_IF_IN_DOUBT) -> 0 : InDoubt))
#define send(reply) answers[write] = answers[write] | (reply) & (Done | Declined | NotBegun | MISREAD)

/* ---- What must hold ---- */

byte runs;
byte returned; /* the answer that the caller got */

inline runHandler() {
  runs++;
  assert(runs == 1);    /* A call's handler runs at most once, however many writes carry it. */
  assert(returned == 0) /* It never runs after its caller was told that it had not. */
}

inline giveCaller(answer) {
  returned = answer;
  assert((returned == Done) == (runs == 1)) /* What the caller is told is true. */
}

/* ---- The world ---- */

active proctype Time() {
  do
  :: atomic { now < END -> now++ }
  od
}

/* Requests in progress go on, as they do when Redis fails. One that dies just takes no next step. */
active proctype Losses() {
  byte count, id;
  do
  :: atomic {
       count < LOSSES ->
       count++;
       for (id : 0 .. WRITES - 1) {
         if
         :: recordEnds[id] = 0; kept[id] = 0
         :: skip
         fi
       }
       id = 0;
       if
       :: has(NEW_STORE_ID) -> storeId++; began = now
       :: else
       fi
     }
  od
}

/* ---- The client: src/client/Write.ts ---- */

#define holds(answer) (answers[write] & (answer) || !has(OWN_ANSWER) && answers[0] & (answer))
#define seemsNotBegun \
  (holds(NotBegun | MISREAD) || !has(PLAIN_IS_HINT) || !has(VERDICT_ALONE) && holds(Done))

/* The welcome arrives now. It was `back` ticks on its way, and the hello `out` ticks. One of the
   client's clocks is right, and the other has lost or gained a tick, as in a sleep. */
#define storeAge (now - back - (isAside -> BESIDE : began))
#define sinceSent \
  (now - sentAt - (has(UNTIL_WELCOME) -> 0 : out + back) - (has(LONGER_CLOCK) -> 0 : 1))
#define sinceHeard \
  (now - heardAt - (has(UNTIL_HELLO) -> out + back : 0) + (has(SHORTER_CLOCK) -> 0 : 1))

active proctype Client() {
  byte write, store, heardAt, sentAt, clock;
  bit isAside, out, back;

shakeHands:
  atomic { now <= LAST_CALL; route(); store = storeHere; heardAt = now; isAside = false }
begin:
  atomic {
    now <= LAST_CALL;
    readClock();
    timeOf[write] = clock;
    attempts[write] = 1 << store;
    sentAt = now;
    clock = 0
  }

  /* To send it again is to make one more copy, which the relay can do as well. So after `stale`,
     `in-doubt` or nothing that opens, only a new store makes a new attempt. */
  do
  :: atomic { holds(Done) -> giveCaller(Done); heardAt = 0; sentAt = 0; break }
  :: atomic { holds(Declined) -> giveCaller(Declined); heardAt = 0; sentAt = 0; break }
  :: atomic { seemsNotBegun -> giveCaller(NotBegun); heardAt = 0; sentAt = 0; break }
  :: atomic { seemsNotBegun && write + 1 < WRITES -> write++; sentAt = 0; goto begin }
  :: atomic { seemsNotBegun && write + 1 < WRITES -> write++; heardAt = 0; sentAt = 0; goto shakeHands }
  :: atomic { !has(SAME_TIME) && now > timeOf[write] -> timeOf[write] = now }
  :: atomic {
       storeId != store || now >= BESIDE ->
       route();
       select(out : 0 .. 1);
       select(back : 0 .. 1);
       if
       :: storeHere != store && storeAge >= 0 &&
          (storeAge > sinceSent || !has(ADOPT_IF_OLDER)) &&
          (storeAge < sinceHeard || !has(ADOPT_IF_SUCCESSOR)) ->
          store = storeHere;
          heardAt = now;
          attempts[write] = attempts[write] | 1 << store
       :: else
       fi;
       isAside = false; out = 0; back = 0
     }
  od;

#ifdef NEVER_ENDS_WELL
  /* The test expects this to fail, since a model in which nothing can happen is safe too. */
  assert(!(returned == Done && write == WRITES - 1 && attempts[write] == (1 << 1 | 1 << 2)))
#endif
}

/* ---- The service: src/tunnel/service/WriteOnce.ts ---- */

#define slot (isAside * WRITES + (has(NEW_ID) -> write : 0))
#define isLate (clock >= time + LIFE)
#define isTooOld (has(AGE_LIMIT) && isLate)
#define namesOther (has(NAMED_STORE) && store != storeHere)

#define forget write = 0; store = 0; time = 0; clock = 0; answer = 0; isAside = false; isNew = false
#define endWith(reply) send(reply); forget; goto next

active [AT_ONCE] proctype Service() {
  byte write, store, time, clock, answer;
  bit isAside, isNew;

next:
  atomic { /* Step 1 */
    if
    :: attempts[0] != 0
    :: attempts[WRITES - 1] != 0 && WRITES > 1 -> write = WRITES - 1
    fi;
    route();
    if
    :: attempts[write] & 1 << storeHere -> store = storeHere
    :: attempts[write] & ~(1 << storeHere) /* It names another, and `store` stays 0. */
    fi;
    time = timeOf[write];
    readClock();
    if
    :: isTooOld || namesOther -> endWith(Stale)
    :: !has(RECORD_FIRST) && now >= recordEnds[slot] -> endWith(NotBegun)
    :: !(isTooOld || namesOther) -> clock = 0
    fi
  }
  atomic { /* Step 2: the store gets the id. */
    readClock();
    isNew = now >= recordEnds[slot] || !has(RECORD);
    if
    :: isNew -> recordEnds[slot] = now + time + LIFE + (has(RECORD_OUTLASTS) -> SKEW : 0) - clock
    :: !isNew
    :: endWith((has(DOUBT_IF_NO_RECORD) -> InDoubt : NotBegun)) /* It fails, or is full. */
    fi;
    clock = 0
  }
  atomic { /* The store has answered, and step 1 is checked again. */
    readClock();
    if
    :: has(AGE_AGAIN) && isTooOld || has(STORE_AGAIN) && namesOther -> endWith(Stale)
    :: else -> clock = 0; store = 0
    fi;
    if /* Step 4, for a copy. A kept answer can be lost at any time. */
    :: !isNew && kept[slot] != 0 -> endWith(kept[slot])
    :: !isNew -> endWith((has(DOUBT_IF_NONE_KEPT) -> InDoubt : NotBegun))
    :: isNew
    fi
  }
  atomic { /* Step 3 */
    readClock();
    if
    :: answer = NotBegun /* A limit, overload, a refused head, a damaged body, or it is late. */
    :: !(has(DEADLINE) && isLate) ->
       /* The app is handed no head long after its time. It may then wait for a body that is slow. */
       assert(now < time + LIFE);
       if
       :: runHandler(); answer = Done
       :: answer = Declined
       fi;
       if
       :: skip
       :: /* The upload or the connection to the app fails, so the app's answer is lost. */
          answer = (has(APP_ANSWER_ONLY) -> (has(DOUBT_ONCE_HANDED) -> InDoubt : NotBegun) : Declined)
       fi
    fi;
    send(answer);
    time = 0; clock = 0
  }
  atomic { /* Step 4: the answer reaches the store. */
    if
    :: answer != InDoubt -> kept[slot] = answer
    :: answer == Done && !has(KEPT_WHOLE) -> kept[slot] = Declined /* An error takes its place. */
    :: skip /* It is too long to keep. */
    fi;
    forget;
    goto next
  }
}
