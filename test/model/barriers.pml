/* The software barriers of weir/barrier.h. Objects have one slot, and the first object is a root. A
 * pause may stop the first thread at any step. With RACING, a second one loads and stores the root
 * in between.
 *
 * Safety: no reachable object is free. Progress, with one thread: what is garbage as a cycle starts
 * is free when the next one ends.
 *
 * verify: DIJKSTRA
 * verify: DIJKSTRA RACING
 * verify: YUASA
 * verify: YUASA RACING
 * verify: GO
 * verify: GO RACING
 * verify: VECHEV
 * verify: VECHEV RACING
 * verify: QUAD
 * verify: QUAD RACING
 * refute: DIJKSTRA NEW_UNSCANNED
 * refute: YUASA RACING SLOT_UNPUBLISHED
 * refute: GO NO_DELETION
 * refute: GO NO_INSERTION
 * refute: GO RACING COPY_UNSHADED
 * refute: VECHEV NO_REMEMBERING
 * refute: QUAD NO_REMEMBERING
 * refute: QUAD RACING GREYING_UNPUBLISHED
 * refute: YUASA NEVER_WHITE
 */

#if defined YUASA || defined GO || defined VECHEV
#define SNAPSHOT
#endif
#if defined VECHEV || defined QUAD
#define TRACES_YOUNG
#endif

#define ROOT 1
#define BIT(o) ((1 << (o)) & ~1)

byte slot[4];

/* Sets of objects. Those in neither `marked` nor `young` are white. */
byte allocated = BIT(ROOT), young, marked, grey, logged, remembered;
byte black_bit = BIT(ROOT); /* the quad-colour barrier's */
byte doomed, overdue;       /* garbage since this cycle started, and since the last one did */
bool marking, grey_nursery;

/* A thread's stack and registers. */
byte object[2] = ROOT, value[2], old[2];
bool is_grey[2], published[2];

hidden byte found, dead;

#define HELD(t) (BIT(object[t]) | BIT(value[t]) | BIT(old[t]))
#define ROOTS (BIT(ROOT) | HELD(0) | HELD(1))

/* Adds to `found` what it leads to, through the objects in a set. */
#define FOLLOW(set, o) ((found & (set) & BIT(o)) -> BIT(slot[o]) : 0)
#define STEP(set) found = found | FOLLOW(set, 1) | FOLLOW(set, 2) | FOLLOW(set, 3)
#define close(set) STEP(set); STEP(set)

#define shade(set) grey = grey | ((set) & allocated & ~young & ~marked)

inline reclaim_dead() {
  found = ROOTS;
  close(allocated);
  assert((found & dead) == 0);
  slot[2] = ((dead & BIT(2)) -> 0 : slot[2]);
  slot[3] = ((dead & BIT(3)) -> 0 : slot[3]);
  doomed = doomed & ~dead;
  overdue = overdue & ~dead;
  black_bit = black_bit & ~dead;
  allocated = allocated & ~dead
}

/* A drain would drop the rest. */
inline log(o) { logged = logged | (marking -> (BIT(o) & ~marked & ~grey & ~young) : 0) }

/* weir_store */
inline store(t) {
#ifdef SNAPSHOT
#ifndef SLOT_UNPUBLISHED
  published[t] = true;
#endif
#ifndef NO_DELETION
  if
  :: marking -> old[t] = slot[object[t]]; atomic { log(old[t]); old[t] = 0 }
  :: else
  fi;
#endif
#endif

  slot[object[t]] = value[t];

#ifdef SNAPSHOT
  published[t] = false;
#endif
#if defined QUAD && !defined NO_REMEMBERING
  if
  :: black_bit & BIT(object[t]) ->
#ifndef GREYING_UNPUBLISHED
     published[t] = true;
#endif
     black_bit = black_bit & ~BIT(object[t]);
     atomic { remembered = remembered | BIT(object[t]); published[t] = false }
  :: else
  fi;
#elif defined VECHEV && !defined NO_REMEMBERING
  remembered = remembered | BIT(object[t]);
#elif defined DIJKSTRA
  if :: marking -> log(value[t]) :: else fi;
#elif defined GO && !defined NO_INSERTION
  if :: is_grey[t] -> log(value[t]) :: else fi;
#endif
}

/* The initialising store has no barrier. */
inline allocate(t, o) {
  !(allocated & BIT(o));
  allocated = allocated | BIT(o);
  young = young | BIT(o);
  slot[o] = value[t];
  value[t] = o
}

active proctype first() {
end:
  do
  :: object[0] = ROOT
  :: d_step { value[0] != 0; object[0] = value[0] }
  :: value[0] = slot[object[0]]
  :: value[0] = 0
  :: d_step { allocate(0, 2) }
  :: d_step { allocate(0, 3) }
  :: store(0)
#if defined GO && defined RACING
  /* From stack to stack, and then weir_shade */
  :: value[1] = value[0];
#ifndef COPY_UNSHADED
     if :: marking -> log(value[0]) :: else fi
#endif
#endif
  od
}

#ifdef RACING
active proctype second() {
end:
  do
  :: value[1] = slot[ROOT]
  :: value[1] = 0
  :: atomic { store(1) }
  od
}
#endif

/* Every pause starts with these two. */

inline drain() {
  shade((marking -> logged : 0));
  logged = 0;
#ifdef QUAD
  remembered = remembered | (published[0] -> BIT(object[0]) : 0) | (published[1] -> BIT(ROOT) : 0)
#endif
}

inline empty_nursery() {
#ifdef TRACES_YOUNG
  remembered = remembered & ~young;
  found = ROOTS | remembered;
  close(young | remembered);
#ifdef QUAD
  shade((marking -> found : 0));
  black_bit = black_bit | remembered | (found & young);
#endif
  dead = young & ~found;
  young = young & found;
  reclaim_dead();
  remembered = 0;
#elif defined DIJKSTRA && !defined NEW_UNSCANNED
  grey = grey | (marking -> young : 0);
#else
  grey = grey | (grey_nursery -> young : 0);
  grey_nursery = is_grey[0] || is_grey[1];
#endif
  marked = marked | (marking -> young : 0);
  young = 0
}

inline shade_published() {
#ifdef SNAPSHOT
  shade((published[0] -> BIT(slot[object[0]]) : 0) | (published[1] -> BIT(slot[ROOT]) : 0))
#else
  skip
#endif
}

inline scan(o) {
  d_step { grey & BIT(o); grey = grey & ~BIT(o); marked = marked | BIT(o); target = slot[o] }
  d_step { shade(BIT(target)); target = 0 }
}

active proctype collector() {
  byte target;
end:
  do
  :: d_step { /* the first pause */
       !marking;
       drain();
       empty_nursery();
       marking = true;
#ifndef RACING
       found = ROOTS;
       close(allocated);
       overdue = doomed;
       doomed = allocated & ~found;
#endif
#ifdef GO
       is_grey[0] = true;
#ifdef RACING
       is_grey[1] = true;
#endif
       grey_nursery = true;
       shade(BIT(ROOT));
#else
       shade(ROOTS);
#endif
       shade_published()
     }
  :: d_step { is_grey[0]; shade(HELD(0)); is_grey[0] = false }
  :: d_step { is_grey[1]; shade(HELD(1)); is_grey[1] = false }
  :: scan(1)
  :: scan(2)
  :: scan(3)
  :: d_step { /* a try at ending */
       marking && grey == 0 && !is_grey[0] && !is_grey[1];
       drain();
       empty_nursery();
#ifndef SNAPSHOT
       shade(ROOTS);
#endif
       shade_published();
       if
       :: grey == 0 ->
          dead = allocated & ~marked;
          reclaim_dead();
          assert(overdue == 0);
          marking = false;
#ifdef NEVER_WHITE
          grey = marked;
#endif
          marked = 0
       :: else
       fi
     }
  od
}
