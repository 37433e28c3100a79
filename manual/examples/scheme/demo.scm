;;; Keeps over 100 MiB alive, keeps replacing parts of it, and checks that nothing was lost.
;;;
;;; The heap is a forest. Each tree is a balanced search tree whose leaves hold amounts of money, and
;;; whose root has a name. A step moves money between two leaves, by copying the paths to them and
;;; storing the new roots into old objects. No step makes or destroys money. Steps choose among a
;;; window of active trees, which drifts through the whole forest.
;;;
;;; Usage: weir-scheme [--stats] demo.scm [TREES [STEPS [ACTIVE]]]

(define (argument index default)
  (if (< index (length (command-line)))
      (string->number (list-ref (command-line) index))
      default))

(define trees (argument 1 20000))
(define steps (argument 2 200000))
(define active (argument 3 100))
(define leaves 256)
(define pair-bytes 24)

(define seed 1)
(define (random bound)
  (set! seed (modulo (* seed 48271) 2147483647))
  (modulo seed bound))

(define (grow size)
  (if (= size 1)
      100
      (cons (grow (quotient size 2)) (grow (quotient size 2)))))

(define (deposit tree size leaf amount)
  (let ((half (quotient size 2)))
    (cond ((= size 1) (+ tree amount))
          ((< leaf half) (cons (deposit (car tree) half leaf amount) (cdr tree)))
          (else (cons (car tree) (deposit (cdr tree) half (- leaf half) amount))))))

;; Weighs each amount by its place, so that money in the wrong leaf shows too.
(define (weigh tree size place)
  (if (= size 1)
      (* tree place)
      (let ((half (quotient size 2)))
        (+ (weigh (car tree) half place) (weigh (cdr tree) half (+ place half))))))

(define (name-of index) (string-append "tree " (number->string index)))

(define forest (make-vector trees))
(do ((i 0 (+ i 1))) ((= i trees))
  (vector-set! forest i (cons (name-of i) (grow leaves))))

(define places (* trees leaves))
(define expected (* 100 (quotient (* places (+ places 1)) 2)))

(define (pay! index leaf amount)
  (let ((root (vector-ref forest index)))
    (set-car! root (name-of index))
    (set-cdr! root (deposit (cdr root) leaves leaf amount))
    (set! expected (+ expected (* amount (+ 1 leaf (* index leaves)))))))

(define (say . words) (for-each display words) (newline) (flush-output-port))

(say "Planted " trees " trees: " (quotient (* places pair-bytes) 1048576) " MiB of pairs are alive.")

(do ((step 0 (+ step 1))) ((= step steps))
  (let ((amount (random 50))
        (first (quotient (* step trees) steps)))
    (pay! (modulo (+ first (random active)) trees) (random leaves) (- amount))
    (pay! (modulo (+ first (random active)) trees) (random leaves) amount)))

(do ((i 0 (+ i 1))
     (weight 0 (+ weight (weigh (cdr (vector-ref forest i)) leaves (+ 1 (* i leaves))))))
    ((= i trees)
     (unless (= weight expected) (error "the trees are damaged:" weight expected)))
  (unless (string=? (car (vector-ref forest i)) (name-of i))
    (error "a name is damaged:" i)))

(say "Made " steps " transfers, and the books balance.")
