/* The order of the two steps of Dijkstra's barrier, as his paper sets it: nothing ever stops the
 * mutator, and what it holds between the steps is no root. Shading first is the order that Stenning
 * and Woodger broke.
 *
 * Objects 1 and 2 are roots. Each object has one slot, and 0 is NULL.
 *
 * verify: STORE_FIRST
 * refute: SHADE_FIRST
 */

#define WHITE 0
#define GREY 1
#define BLACK 2

byte slot[5], colour[5];

#define ONE_STEP(o) (slot[1] == o || slot[2] == o)
#define REACHABLE(o) (o <= 2 || ONE_STEP(o) || (ONE_STEP(7 - o) && slot[7 - o] == o))
#define shade(o) colour[o] = (o != 0 && colour[o] == WHITE -> GREY : colour[o])

init {
  slot[1] = 3;
  slot[3] = 4;
  atomic { run mutator(); run collector() }
}

proctype mutator() {
  byte object, value;
  do
  :: atomic {
       select(object : 1 .. 4);
       select(value : 0 .. 4)
     }
     if
     :: REACHABLE(object) && REACHABLE(value) ->
#ifdef SHADE_FIRST
        shade(value);
        slot[object] = value
#else
        slot[object] = value;
        shade(value)
#endif
     :: else
     fi;
     d_step { object = 0; value = 0 }
  od
}

proctype collector() {
  byte o, target, clean;
  do
  :: shade(1);
     shade(2);
     /* It marks until it has gone round once without meeting grey. */
     o = 1;
     do
     :: clean == 4 -> break
     :: clean < 4 ->
        if
        :: colour[o] == GREY ->
           target = slot[o];
           shade(target);
           d_step { colour[o] = BLACK; clean = 0; target = 0 }
        :: else -> clean++
        fi;
        o = o % 4 + 1
     od;
     clean = 0;
     for (o : 1 .. 4) {
       d_step {
         assert(colour[o] != WHITE || !REACHABLE(o));
         colour[o] = (colour[o] == BLACK -> WHITE : colour[o])
       }
     }
  od
}
